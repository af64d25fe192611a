"""Six design problems with materials and catalogue parts. The data are plausible, not real.

Each `best` is the least of SLSQP's optima over all values of the discrete variables, as
``benchmark_choices.py --enumerate`` finds it.
"""

from math import log, pi, sqrt

from fepsa import Choice, Integer, Real

# yield strength in MPa, stiffness in GPa, density in kg/dm³, price of a kg
METALS = {
    "S235": (235, 210, 7.85, 1.0),
    "S355": (355, 210, 7.85, 1.2),
    "S690": (690, 210, 7.85, 2.1),
    "stainless": (230, 195, 8.0, 3.8),
    "aluminium": (250, 70, 2.7, 3.4),
}
# area over h t, second moment over h³ t, the most h / t, price of forming a metre
PROFILES = {
    "box": (3.0, 0.417, 42, 3.0),
    "channel": (1.8, 0.283, 24, 1.2),
    "I": (2.0, 0.333, 33, 2.6),
    "tube": (3.14, 0.393, 60, 1.6),
}


def rack(p):
    """The cheapest shelf of 9 m that carries 6 kN/m, on posts."""
    strength, stiffness, density, price = METALS[p["metal"]]
    area, inertia, slenderness, forming = PROFILES[p["profile"]]
    moment, sag, fitting = {"hooked": (8, 77, 2), "bolted": (10, 160, 6), "welded": (12, 384, 15)}[
        p["joint"]
    ]
    h, t, span = p["height"], p["wall"], 9000 / (p["posts"] - 1)
    inertia *= h**3 * t
    cost = 9 * (area * h * t * density * price / 1000 + forming) + p["posts"] * (7 + fitting)
    stress = 6 * span**2 / moment * h / 2 / inertia
    bending = 6 * span**3 / (sag * 1000 * stiffness * inertia)
    return cost, [1.5 * stress / strength - 1, 300 * bending - 1, h / t / slenderness - 1]


def vessel(p):
    """The cheapest tank of 4 m³ at 3 MPa that weighs at most 900 kg."""
    strength, _, density, price = METALS[p["metal"]]
    # a head's volume over r³, area over r², stress factor, and the price of pressing a m²
    volume, area, factor, pressing = {
        "elliptic": (1.047, 4.34, 1.0, 110),
        "flat": (0.0, 3.14, 5.0, 5),
        "hemisphere": (2.094, 6.28, 0.5, 230),
        "dished": (0.79, 3.96, 1.55, 45),
    }[p["head"]]
    quality, testing = {"visual": (0.7, 2), "spot": (0.85, 16), "full": (1.0, 42)}[p["test"]]
    r, length, shell, cap = p["radius"], p["length"], p["shell"], p["cap"]
    mass = density * (2 * pi * r * length * shell + 2 * area * r**2 * cap)
    seams = length + 4 * pi * r
    cost = price * mass + 2 * pressing * area * r**2 + seams * (testing + 0.12 * shell**2)
    needed = 3000 * r * 1.5 / (strength * quality)
    held = pi * r**2 * length + 2 * volume * r**3
    return cost, [needed / shell - 1, factor * needed / cap - 1, 1 - held / 4, mass / 900 - 1]


def spring(p):
    """The cheapest spring of at most 40 N/mm that carries 1.2 kN, from a catalogue of wires."""
    # strength at 1 mm in MPa, its exponent, shear modulus in GPa, price
    strength, exponent, modulus, price = {
        "music": (2211, 0.145, 81, 2.1),
        "oil-tempered": (1855, 0.187, 77, 1.3),
        "hard-drawn": (1783, 0.190, 79, 1.0),
        "chrome-silicon": (1974, 0.108, 77, 2.0),
        "bronze": (1000, 0.028, 41, 6.0),
    }[p["wire"]]
    dead, grinding, slenderness = {
        "plain": (0, 0, 2.0),
        "ground": (1, 25, 2.6),
        "squared": (2, 10, 3.7),
        "squared-ground": (2, 45, 5.2),
    }[p["ends"]]
    allowed, treating = {"none": (0.45, 0), "peened": (0.52, 35), "preset": (0.62, 90)}[p["finish"]]
    d, coil, turns = p["gauge"], p["coil"], p["turns"]
    index, rate = coil / d, 1000 * modulus * d**4 / (8 * coil**3 * turns)
    stress = (4 * index + 2) / (4 * index - 3) * 8 * 1200 * coil / (pi * d**3)
    free = d * (turns + dead) + 1.15 * 1200 / rate
    cost = price * 0.0194 * d**2 * coil * (turns + dead) + grinding + treating
    g = [stress * d**exponent / (allowed * strength), rate / 40, free / coil / slenderness]
    return cost, [ratio - 1 for ratio in (*g, 4 / index, coil / 45)]


def cooler(p):
    """The tube bundle that removes 12 kW/K for the least yearly cost."""
    # wall and fouling resistance in m² K/kW, the fastest flow in m/s, price of a m²
    resistance, fastest, price = {
        "steel": (0.38, 2.5, 20),
        "copper": (0.12, 1.2, 38),
        "brass": (0.16, 1.8, 36),
        "titanium": (0.14, 4.0, 85),
    }[p["tube"]]
    transfer, friction, extra = {
        "smooth": (1.0, 1.0, 0),
        "finned": (1.7, 2.6, 14),
        "twisted": (1.35, 2.9, 3),
        "dimpled": (1.4, 1.6, 11),
    }[p["surface"]]
    film, viscous, upkeep = {"water": (1, 1, 60), "glycol": (0.62, 1.5, 12), "oil": (0.2, 3, 0)}[
        p["coolant"]
    ]
    d, length, speed, area = p["bore"], p["length"], p["speed"], p["area"]
    inside = 4.2 * film * transfer * speed**0.8 / (d / 20) ** 0.2
    flow = speed * area * d / (4 * length)
    drop = 0.62 * viscous * friction * speed**1.8 * length * (20 / d) ** 1.2
    cost = area * (price + extra) * (1 + 4 / d) + 0.9 * flow * drop + upkeep + 25 * area / length
    duty = area / (1 / inside + resistance + 0.12)
    return cost, [1 - duty / 12, speed / fastest - 1, drop / 30 - 1, 1 - flow / 6]


# conductivity in W/(m K), the hottest face in °C, price of a m³
LININGS = {
    "firebrick": (1.1, 1500, 300),
    "light-brick": (0.32, 1250, 620),
    "fibre": (0.16, 1050, 900),
    "silicate": (0.09, 850, 800),
    "wool": (0.06, 550, 260),
}


def furnace(p):
    """The cheapest wall of three layers, at most 0.45 m thick, around 1,200 °C."""
    layers = [(*LININGS[p[place]], p[f"{place} depth"]) for place in ("inner", "middle", "outer")]
    flux = 1180 / (0.1 + sum(depth / k for k, _, _, depth in layers))
    cost, face, g = 0.09 * flux, 1200, []
    for k, hottest, price, depth in layers:
        g.append(face / hottest - 1)
        cost, face = cost + price * depth, face - flux * depth / k
    return cost, [*g, face / 90 - 1, sum(layer[3] for layer in layers) / 0.45 - 1]


def bracket(p):
    """The cheapest welded cantilever of 350 mm that carries 27 kN."""
    strength, stiffness, density, price = METALS[p["metal"]]
    # the weld's shear strength over the metal's, and the price of a cm³ of it
    share, filler = {"stick": (0.33, 0.05), "MIG": (0.40, 0.075), "TIG": (0.48, 0.16)}[p["process"]]
    sides, setup = {"two sides": (2, 0.0), "three sides": (2.6, 0.5), "all round": (3.4, 1.3)}[
        p["seam"]
    ]
    leg, lap, height, width = p["leg"], p["lap"], p["height"], p["width"]
    throat, radius = sides * leg * lap / sqrt(2), sqrt(lap**2 + (leg + height) ** 2) / 2
    direct = 27000 / throat
    torsion = 27000 * (350 + lap / 2) * radius / (throat * (lap**2 / 12 + (leg + height) ** 2 / 4))
    shear = sqrt(direct**2 + direct * torsion * lap / radius + torsion**2)
    stress = 6 * 27000 * 350 / (width * height**2)
    sag = 4 * 27 * 350**3 / (stiffness * width * height**3)
    buckling = 0.35 * stiffness * height * width**3 / 350**2
    cost = price * density * height * width * (350 + lap) / 1e6 + setup
    cost += filler * price * sides * leg**2 * lap / 1000
    ratios = shear / (share * strength), 1.3 * stress / strength, sag / 2, 27 / buckling
    return cost, [log(ratio) for ratio in (*ratios, leg / width)]


# the function, its best f, its variables
DESIGNS = [
    (
        rack,
        104.8734208,
        {
            "metal": Choice(list(METALS)),
            "profile": Choice(list(PROFILES)),
            "joint": Choice(["hooked", "bolted", "welded"]),
            "posts": Integer(2, 12),
            "height": Real(30, 200),
            "wall": Real(1, 8),
        },
    ),
    (
        vessel,
        1359.236357,
        {
            "metal": Choice(list(METALS)),
            "head": Choice(["elliptic", "flat", "hemisphere", "dished"]),
            "test": Choice(["visual", "spot", "full"]),
            "radius": Real(0.3, 1.2),
            "length": Real(0.5, 8),
            "shell": Real(2, 40),
            "cap": Real(2, 60),
        },
    ),
    (
        spring,
        185.0541943,
        {
            "wire": Choice(["music", "oil-tempered", "hard-drawn", "chrome-silicon", "bronze"]),
            "ends": Choice(["plain", "ground", "squared", "squared-ground"]),
            "finish": Choice(["none", "peened", "preset"]),
            "gauge": Choice([3, 3.2, 3.6, 4, 4.5, 5, 5.6, 6.3, 7, 8, 10], ordered=True),
            "coil": Real(12, 60),
            "turns": Real(3, 30),
        },
    ),
    (
        cooler,
        315.5463908,
        {
            "tube": Choice(["steel", "copper", "brass", "titanium"]),
            "surface": Choice(["smooth", "finned", "twisted", "dimpled"]),
            "coolant": Choice(["water", "glycol", "oil"]),
            "bore": Real(8, 40),
            "length": Real(1, 8),
            "speed": Real(0.3, 4),
            "area": Real(1, 100, log=True),
        },
    ),
    (
        furnace,
        203.3085714,
        {place: Choice(list(LININGS)) for place in ("inner", "middle", "outer")}
        | {f"{place} depth": Real(0.02, 0.3) for place in ("inner", "middle", "outer")},
    ),
    (
        bracket,
        5.688092440,
        {
            "metal": Choice(list(METALS)),
            "process": Choice(["stick", "MIG", "TIG"]),
            "seam": Choice(["two sides", "three sides", "all round"]),
            "leg": Real(3, 25),
            "lap": Real(20, 250),
            "height": Real(40, 250),
            "width": Real(3, 40),
        },
    ),
]
