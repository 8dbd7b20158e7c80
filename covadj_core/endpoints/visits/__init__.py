"""An outcome that is measured at several visits."""
