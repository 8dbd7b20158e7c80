"""The code of every note. Programs and plans read these, so a released code keeps its name and its meaning."""

from enum import StrEnum
from typing import Self


class Code(StrEnum):
    meaning: str

    def __new__(cls, value: str, meaning: str = "") -> Self:
        code = str.__new__(cls, value)
        code._value_, code.meaning = value, meaning
        return code

    def __repr__(self) -> str:
        return repr(self.value)

    # Refusals. Where the fault may be harmless, it is only a warning.
    INVALID_PLAN = "invalid_plan", "The plan breaks a rule of its own."
    UNSUPPORTED = "unsupported", "The theory does not cover this combination of settings, or covadj has not built it."
    NOT_BASELINE = "not_baseline", "A covariate, stratum or fold holds something that was not known at baseline."
    MISSING_FILE = "missing_file", "A file that the plan names does not exist."
    UNREADABLE_FILE = "unreadable_file", "A file is damaged, cut short, or not of a kind that covadj reads."
    MISSING_COLUMN = "missing_column", "A column that the plan names is absent, or occurs twice."
    UNKNOWN_LABEL = "unknown_label", "The plan names a label that nobody has."
    INVALID_VALUES = "invalid_values", "A column holds values that its role does not allow."
    AMBIGUOUS_VALUES = "ambiguous_values", "A column can be read in two ways."
    STRAY_ROW = "stray_row", "A row holds units, totals or the like, and no participant."
    INVALID_IDS = "invalid_ids", "Ids are blank or repeated, or do not match between files."
    MISSING_OUTCOMES = "missing_outcomes", "Some outcomes are missing, and the plan has no rule for them."
    TOO_FEW = "too_few", "The data have too few participants, outcomes or arms for this."
    TOO_LARGE = "too_large", "The input passes one of the limits."
    UNUSABLE_LEARNER = "unusable_learner", "A learner is not installed, fails to start, or breaks the contract."
    INVALID_LOCK = "invalid_lock", "The lock cannot be read, or stands in the way."
    NEWER_FORMAT = "newer_format", "A newer covadj wrote this file."
    UNUSABLE_FOLDER = "unusable_folder", "The folder is in use, cannot be written, or holds something else."
    STILL_BLIND = "still_blind", "The plan is blinded, and this would use the real arms."
    UNMET_EXPECTATION = "unmet_expectation", "The data or the lock are not as `expect` says."
    UNACCEPTED_WARNING = "unaccepted_warning", "A strict run met a warning that `expect.warnings` does not list."
    INVALID_LOOK = "invalid_look", "An earlier look cannot be followed, or this run would change one."
    TRIAL_IN_EARLIER_DATA = "trial_in_earlier_data", "The earlier data of a prognostic score contain the trial."
    INVALID_USAGE = "invalid_usage", "The arguments of a command, a function or a module are wrong."

    # Warnings
    DOUBTFUL_FILE = "doubtful_file", "A file has a feature that may change what its rows mean."
    DOUBTFUL_ARM = "doubtful_arm", "A label that reads like a gap was taken for an arm."
    DOUBTFUL_EVENT = "doubtful_event", "It is not clear that the right label counts as the event."
    DOUBTFUL_CODING = "doubtful_coding", "Codes, value labels or marks may have been read otherwise than meant."
    DOUBTFUL_JOIN = "doubtful_join", "A join matched by codes whose labels differ."
    SIMILAR_LABELS = "similar_labels", "Labels are spelt almost alike."
    POSSIBLE_GAP = "possible_gap", "A value that may mark a gap was read as data."
    MEANINGFUL_GAPS = "meaningful_gaps", "Gaps that may have a meaning were taken as missing, or visits were filled."
    OUTLIERS = "outliers", "Some values lie far from the rest."
    MIXED_UNITS = "mixed_units", "A column's unit or scale varies between rows."
    MANY_LEVELS = "many_levels", "A categorical covariate has nearly a level for each participant."
    LEVEL_ORDER = "level_order", "An outcome's levels or visits seem out of order."
    UNMATCHED_ROWS = "unmatched_rows", "Rows belong to no participant, or to no visit."
    NEAR_MATCHES = "near_matches", "A filter left out rows that almost match."
    NO_EVENTS = "no_events", "Nobody has the event."
    MANY_MISSING = "many_missing", "A fifth or more of the participants lack an outcome."
    REPEATED_PEOPLE = "repeated_people", "The rows may not be different people."
    OUTCOME_LEAKAGE = "outcome_leakage", "The covariates reproduce an outcome."
    ARM_IMBALANCE = "arm_imbalance", "A covariate differs between the arms more than chance allows."
    FOLLOW_UP_COVARIATE = "follow_up_covariate", "Whether a covariate is known may depend on follow-up."
    NOT_BLIND = "not_blind", "A filter or a join uses the arm or an outcome."
    ALLOCATION_MISMATCH = "allocation_mismatch", "The arms' sizes do not fit the planned allocation."
    UNUSED_SETTING = "unused_setting", "A setting does less than it seems to."
    NO_PRIMARY = "no_primary", "The plan names no primary analysis."
    LOCK_DEVIATION = "lock_deviation", "The analysis differs from its lock."
    DUMMY_RUN = "dummy_run", "The arms were drawn at random."
    ASSUMED_ARMS = "assumed_arms", "The plan does not say which arms to draw, or in which shares."
    DOUBTFUL_LEARNER = "doubtful_learner", "A learner's fits may not be repeatable, or may read files unseen."
    OVERLAP_UNKNOWN = "overlap_unknown", "The covariates are too coarse to tell whether earlier data contain the trial."
    UNLIKE_EARLIER_DATA = "unlike_earlier_data", "A covariate's levels, range or gaps differ in a score's data."
    WEAK_SCORE = "weak_score", "A prognostic score is constant, or predicts no better than chance."
    TIED_KNOTS = "tied_knots", "A spline has fewer degrees of freedom than asked."
    NEARLY_COLLINEAR = "nearly_collinear", "Some terms are nearly collinear."
    NO_COVARIATES = "no_covariates", "An analysis has nothing to adjust for."
    SMALL_FOLDS = "small_folds", "A fold has few participants of an arm."
    SMALL_STRATA = "small_strata", "Some strata have few outcomes in an arm."
    SMALL_SUBGROUP = "small_subgroup", "A subgroup has under 5 outcomes in an arm, and so no estimate."
    STRATA_NOT_IN_TERMS = "strata_not_in_terms", "The strata are not among the terms."
    APPROXIMATELY_KNOWN = "approximately_known", "The planned probabilities hold only approximately."
    FEW_PERMUTATIONS = "few_permutations", "No exact p-value can reach the level."
    MODEL_BASED_VARIANCE = "model_based_variance", "The variance assumes that the model is right."
    STRONG_NULL = "strong_null", "The test is of no effect at all, and has no interval."
    SEPARATION = "separation", "Some terms predict some outcomes perfectly."
    NOT_CONVERGED = "not_converged", "A fit did not converge."
    CONSTANT_RESPONSE = "constant_response", "A fit's response is constant."
    CONSTANT_PREDICTIONS = "constant_predictions", "A model made no adjustment."
    CAPPED_PREDICTIONS = "capped_predictions", "Some predicted counts were capped."
    MANY_PARAMETERS = "many_parameters", "A model without folds has many parameters for its rows."
    LEARNER_WARNING = "learner_warning", "A learner or its library gave a warning of its own."
    UNSTABLE_WEIGHTS = "unstable_weights", "Some participants have very large weights."
    FEW_EVENTS = "few_events", "An arm has under 5 events, or under 5 participants without one."
    FEW_AT_RISK = "few_at_risk", "An arm has under 10 participants at risk at the horizon."
    CONSTANT_OUTCOME = "constant_outcome", "The outcome is constant in an arm."
    TOO_SKEWED = "too_skewed", "The outcome is too skewed for an arm's size."
    OUT_OF_RANGE = "out_of_range", "An adjusted mean or an interval passes the possible values."
    BLOCKS_IGNORED = "blocks_ignored", "The variance could not allow for the blocks."
    NON_PROPORTIONAL_HAZARDS = (
        "non_proportional_hazards",
        "The variance needs proportional hazards, which seem false.",
    )
    VARIANCE_DOUBLED = "variance_doubled", "Adjustment more than doubled the variance."
    NOT_ESTIMABLE = "not_estimable", "An estimate or its variance does not exist for these data."
    FALLBACK_USED = "fallback_used", "A learner failed, so the rows are those of the fallback."
    COVARIANCE_FALLBACK = "covariance_fallback", "A mixed model used a later structure, since one did not converge."
    SEEN_ONLY = "seen_only", "The plain comparison over visits leaves out those who were not seen."
    INTERIM_LOOK = "interim_look", "Only looks.csv allows for the interim looks."
    DOUBTFUL_LOOK = "doubtful_look", "A look gained nothing, stands alone, is too small, or is not as planned."
    CHANGED_PARTICIPANTS = "changed_participants", "Participants of the last look have changed or vanished."
    UNDERPOWERED = "underpowered", "`max_information` is less than the planned effect and power need."
    RANKED_WITH_WEIGHTS = "ranked_with_weights", "A ranking by variance ignores the bias that weights remove."
    FAILED_REPLICATES = "failed_replicates", "Some simulated trials could not be analysed."
    REPLICATES_WARNED = "replicates_warned", "The fits of some simulated trials gave a warning."
    DILUTED_EFFECT = "diluted_effect", "Tied times make a simulated hazard ratio weaker than the scenario asks."
    OPTIMISTIC_SIMULATION = "optimistic_simulation", "Resampling may misjudge the gain from adjustment."

    # Failures
    LEARNER_FAILED = "learner_failed", "A learner raised an error, or returned something unusable."
    RUN_FAILED = "run_failed", "A job or the run ended for another reason, such as a kill or a full disk."

    # Remarks
    AS_READ = "as_read", "How a column was understood, although nothing seems wrong with it."
