"""The unsupported keys of NOMAD 3.9 and 4.6, grouped by the effect of ignoring them."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

from fepsa.files import nomad_values as values

STEERING = """
    ADD_SEED_TO_FILE_NAMES ADS_OPTIMIZATION ANISOTROP* ASYNCHRONOUS BB_EVAL_FORMAT BB_MAX_BLOCK_SIZE
    CACHE_* CAT_EXTENDED_POLL_TRIGGER *_BRACE COOP_MADS_* CS_OPTIMIZATION DIRECTION_TYPE* DISABLE
    DISCO_MADS_* DISPLAY_* DMULTIMADS_* DYNAMIC_SEARCH EVAL_OPPORTUNISTIC EVAL_QUEUE_*
    EVAL_SURROGATE_COST EXTENDED_POLL_* FRAME_CENTER_USE_CACHE HAS_SGTE H_MAX_0 H_NORM
    INITIAL_*_SIZE INITIAL_MESH_INDEX INTENSIFICATION_TYPE INT_POLL_DIR_TYPE* LH_SEARCH MADSPIP_*
    MAX_EVAL_INTENSIFICATION MAX_ITERATION_PER_MEGAITERATION MEGA_SEARCH_POLL MESH_* MODEL_* MULTI_*
    NB_THREADS_OPENMP NM_* NOMAD_VERSION OBJ_WIDTH OPPORTUNISTIC_* ORTHO_MESH_REFINE_FREQ
    POINT_DISPLAY_LIMIT POINT_FORMAT POLL_UPDATE_BASIS PSD_MADS_* QP_* QUAD_MODEL_* RANDOM_* RHO
    RNG_ALT_SEEDING ROBUST_MADS_* SEARCH_METHOD_MESH_PROJECTION SEC_POLL_DIR_TYPE* SGTELIB_* SGTE_*
    SIMPLE_LINE_SEARCH SIMPLE_MADS_* SNAP_TO_BOUNDS SOLUTION_FILE_* SOL_FORMAT SPECULATIVE_SEARCH*
    SSD_MADS_* SUBPROBLEM_MAX_BB_EVAL SURROGATE_* TMP_DIR TREND_MATRIX* TRIAL_POINT_MAX_ADD_UP
    USER_CALLS_ENABLED USER_SEARCH VARIABLE_GROUP VNS*
"""
STOPPING_RULES = """
    L_CURVE_TARGET MAX_CACHE_MEMORY MAX_CONSECUTIVE_FAILED_ITERATIONS MAX_ITERATIONS MAX_MESH_INDEX
    MAX_SGTE_EVAL MAX_SURROGATE_EVAL_OPTIMIZATION MIN_FRAME_SIZE MIN_MESH_SIZE MIN_POLL_SIZE
    *_MIN_TR_RADIUS MULTI_NB_MADS_RUNS STOP_IF_PHASE_ONE_SOLUTION
"""
FILES = """
    CACHE_FILE EVAL_STATS_FILE HISTORY_FILE HOT_RESTART_* SOLUTION_FILE STATS_FILE
    USE_CACHE_FILE_FOR_RERUN
"""

ONLY_STEERS = "ignored, as they only steer NOMAD"
WARNINGS = {
    "these stopping rules are dropped, so the run may go on for longer": STOPPING_RULES.split(),
    "these files are neither read nor written; use --journal and --json": FILES.split(),
    "feasibility is judged by fepsa's own tolerances, not by": ["EPSILON"],
    ONLY_STEERS: STEERING.split(),
}
"""The keys that are ignored, by the text of their warning. The first match applies."""

CATEGORICAL = "categorical variables need a TOML problem file with choices"
REFUSED = {
    "BB_INPUT_INCLUDE_SEED": "the input file holds only the point",
    "BB_INPUT_INCLUDE_TAG": "the input file holds only the point",
    "CAT_GROUP": CATEGORICAL,
    "CATADS_OPTIMIZATION": CATEGORICAL,
    "CATMADS_OPTIMIZATION": CATEGORICAL,
    "DISCO_MADS_OPTIMIZATION": "discontinuities are not made constraints",
    "DISCO_MADS_HID_CONST": "hidden constraints are not given a margin",
    "EVAL_SURROGATE_OPTIMIZATION": "give the surrogate as BB_EXE",
    "H_MIN": "feasibility is judged for each constraint, not by h",
    "INF_STR": "a number cannot stand for infinity",
    "LH_EVAL": "it samples and does not optimize",
    "NEIGHBORS_EXE": CATEGORICAL,
    "OPT_ONLY_SGTE": "give the surrogate as BB_EXE",
    "PERIODIC_VARIABLE": "variables do not wrap around",
    "PROBLEM_DIR": "paths are relative to the parameter file",
    "ROBUST_MADS": "the objective is not smoothed; give --noise instead",
    "SCALING": "the black box gets x as it is; multiply X0 and the bounds by the scaling instead",
    "SET_FILE*": "constraints come only from the black box",
    "SGTELIB_MODEL_EVAL": "it samples and does not optimize",
    "STAT_SUM_TARGET": "outputs are not summed",
    "SYSTEM_FILE_NAME": "constraints come only from the black box",
    "UNDEF_STR": "a number cannot stand for an undefined value",
    "USE_IBEX": "constraints come only from the black box",
}
"""Keys that would change the problem or the black box's input. They must be switched off."""

FOR_FRONTS = ["DMULTIMADS_OPTIMIZATION", "MULTI_*"]
"""Keys of DMulti-MADS and BiMADS, which are a mistake in a file with one objective."""


def refusal(key: str, words: list[str], several: bool) -> str | None:
    """Why a line is refused, or None. `several` says that the file has several objectives."""
    if _has_no_effect(key, words):
        return None
    if _matching(key, FOR_FRONTS) and not several:
        return "BB_OUTPUT_TYPE does not have several OBJ"
    if key == "STOP_IF_FEASIBLE" and several:
        return "a search for a front does not end at its first feasible point"
    return REFUSED.get(_matching(key, REFUSED) or "")


def warning_for(key: str) -> str | None:
    """The warning for a key that is ignored, or None if NOMAD has no such key."""
    usual = ONLY_STEERS if _matching(key, REFUSED) else None  # it is switched off
    return next((text for text, keys in WARNINGS.items() if _matching(key, keys)), usual)


def _has_no_effect(key: str, words: list[str]) -> bool:
    text = " ".join(words).lower()
    if key == "SCALING":  # a vector, or a range and its factor
        factors = words[1:-1] if text.startswith(("(", "[")) else words[1:]
        return bool(factors) and all(re.fullmatch(r"-|1(\.0*)?", factor) for factor in factors)
    if key in ("INF_STR", "UNDEF_STR"):  # any other word is refused where a number is expected
        return not values.NUMBER.fullmatch(text)
    zero_is_a_value = key in ("CAT_GROUP", "PERIODIC_VARIABLE", "STAT_SUM_TARGET")
    return bool(re.fullmatch("-" if zero_is_a_value else r"no?|f|false|0\.?0*|-", text))


def _matching(key: str, patterns: Iterable[str]) -> str | None:
    """The first of the patterns that the key fits."""
    return next((pattern for pattern in patterns if fnmatchcase(key, pattern)), None)
