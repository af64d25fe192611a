"""The parts of `multistart`: where descents begin, and how their ends are told apart."""
