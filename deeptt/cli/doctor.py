"""Check that deeptt works on this machine's GPU, and measure what it gains. Nothing is sent."""

from deeptt.cli.parser import Parser
from deeptt.runtime.notices import is_watched, say


def main(arguments: list[str]) -> int:
    parser = Parser("doctor", __doc__)
    parser.add_device_option()
    parser.add_json_option()
    flags = parser.read(arguments)
    if is_watched():
        say("Checking. This takes up to a minute.")

    from deeptt.training.doctor import examine

    report = examine(flags.get("device", "auto"))
    print(report.to_json() if flags["json"] else report)
    if report.device is None:
        return 2
    return 0 if report.ok else 1
