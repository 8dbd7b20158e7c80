"""From a file to a table of its cells. What the cells mean is decided later, by the role that the plan gives them."""
