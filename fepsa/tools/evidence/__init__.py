"""The test for a local minimum, on which every claim of success rests.

A probe is an evaluation near the point under test. A face is a bound or a linear constraint. An
output's aim is the change that a probe should make in it; the probe's length is searched for.
"""
