"""Rules that stay in Python, for the tests of that path."""

from examples.hex import Hex as CompiledHex


class Hex(CompiledHex):
    fast = False
