"""Outside solvers as functions of a `fepsa.Task`, near their defaults and never tuned."""

from functools import partial

from arena.peers import local, nomad, populations, surrogates

PEERS = {
    "nomad": nomad.nomad,
    "nomad-plain": partial(nomad.nomad, settings=nomad.PLAIN),
    "cobyqa": local.cobyqa,
    "slsqp": local.slsqp,
    "cobyla": local.cobyla,
    "scipy-de": populations.scipy_de,
    "cma-al": populations.cma_lagrangian,
    "isres": populations.isres,
    "deap-ga": populations.deap_ga,
    # These heed no constraint but the bounds.
    "bipop-cma": populations.bipop_cma,
    "l-shade": partial(populations.minion, algorithm="LSHADE"),
    "arrde": partial(populations.minion, algorithm="ARRDE"),
    "bads": surrogates.bads,
    "dycors": surrogates.dycors,
}
