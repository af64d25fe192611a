"""The keys of NOMAD 3 and 4 that are not read: those that do no harm, and those that would."""

import re
from fnmatch import fnmatchcase

TUNING = """
    ADD_SEED_TO_FILE_NAMES ANISOTROP* ASYNCHRONOUS BB_MAX_BLOCK_SIZE CACHE_* *_BRACE COOP_MADS_*
    CS_OPTIMIZATION DIRECTION_TYPE* DISABLE DISCO_MADS_* DISPLAY_* DMULTIMADS_* EPSILON
    EVAL_OPPORTUNISTIC EVAL_QUEUE_* EVAL_STATS_FILE EVAL_SURROGATE_COST EXTENDED_POLL_*
    FRAME_CENTER_USE_CACHE HAS_SGTE HISTORY_FILE HOT_RESTART_* H_MAX_0 H_NORM INF_STR INITIAL_*_SIZE
    INITIAL_MESH_INDEX INTENSIFICATION_TYPE INT_POLL_DIR_TYPE* LH_SEARCH L_CURVE_TARGET
    MAX_BLOCK_EVAL MAX_CACHE_MEMORY MAX_CONSECUTIVE_FAILED_ITERATIONS MAX_EVAL_INTENSIFICATION
    MAX_ITERATION* MAX_MESH_INDEX MAX_SGTE_EVAL MAX_SIM_BB_EVAL MAX_SURROGATE_EVAL_OPTIMIZATION
    MEGA_SEARCH_POLL MESH_* MIN_*_SIZE MODEL_* NB_THREADS_OPENMP NM_* OPPORTUNISTIC_*
    ORTHO_MESH_REFINE_FREQ POINT_DISPLAY_LIMIT POLL_UPDATE_BASIS PSD_MADS_* QP_* QUAD_MODEL_*
    RANDOM_* REJECT_UNKNOWN_PARAMETERS RHO RNG_ALT_SEEDING ROBUST_MADS_* SCALING
    SEARCH_METHOD_MESH_PROJECTION SEC_POLL_DIR_TYPE* SGTELIB_* SGTE_* SIMPLE_LINE_SEARCH
    SNAP_TO_BOUNDS SOLUTION_FILE* SPECULATIVE_SEARCH* SSD_MADS_* STATS_FILE STOP_IF_* SURROGATE_*
    TMP_DIR TREND_MATRIX* TRIAL_POINT_MAX_ADD_UP UNDEF_STR USER_CALLS_ENABLED USER_SEARCH
    USE_CACHE_FILE_FOR_RERUN VARIABLE_GROUP VNS*
""".split()  # noqa: SIM905  as a list it would take a page
"""They steer NOMAD's algorithms, or its display and its files."""

UNSUPPORTED = {
    "BB_INPUT_INCLUDE_SEED": "the input file holds only the point",
    "BB_INPUT_INCLUDE_TAG": "the input file holds only the point",
    "DISCO_MADS_OPTIMIZATION": "discontinuities are not made constraints",
    "DISCO_MADS_HID_CONST": "hidden constraints are not given a margin",
    "EVAL_SURROGATE_OPTIMIZATION": "give the surrogate as BB_EXE",
    "H_MIN": "feasibility is judged for each constraint, not by h",
    "LH_EVAL": "it samples and does not optimize",
    "NEIGHBORS_EXE": "categorical variables go in a problem file of ours, as choices",
    "OPT_ONLY_SGTE": "give the surrogate as BB_EXE",
    "PERIODIC_VARIABLE": "variables do not wrap around",
    "ROBUST_MADS": "the objective is not smoothed",
    "SET_FILE*": "constraints come only from the black box",
    "STAT_SUM_TARGET": "outputs are not summed",
    "SYSTEM_FILE_NAME": "constraints come only from the black box",
    "USE_IBEX": "constraints come only from the black box",
}
"""They change the problem, or what the black box is given, unless they are switched off."""


FOR_FRONTS = ["DMULTIMADS_OPTIMIZATION", "MULTI_*"]
"""They belong to DMulti-MADS and BiMADS, so with one objective the file has a mistake."""


def refusal(key: str, words: list[str], several: bool) -> str | None:
    """Why a line cannot be followed in a file with one objective or `several`, if so."""
    off = len(words) == 1 and re.fullmatch(r"no?|f|false|0\.?0*|-", words[0].lower())
    if off and key != "PERIODIC_VARIABLE":  # there 0 is an index
        return None
    if _matching(key, FOR_FRONTS) and not several:
        return "BB_OUTPUT_TYPE does not have several OBJ"
    return UNSUPPORTED.get(_matching(key, UNSUPPORTED) or "")


def is_passed_over(key: str) -> bool:
    """Whether it is one of NOMAD's keys that are not read."""
    return _matching(key, [*TUNING, *UNSUPPORTED, *FOR_FRONTS]) is not None


def _matching(key: str, patterns: list[str] | dict[str, str]) -> str | None:
    """The first of the patterns that the key fits."""
    return next((pattern for pattern in patterns if fnmatchcase(key, pattern)), None)
