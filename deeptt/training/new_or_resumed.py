from deeptt.training.loop import open_run

__all__ = ["open_run"]
