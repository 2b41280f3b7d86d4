"""What a fit found, in sentences. Each file words one kind of claim, from the joint draws."""

from .compose import Findings, best_to_publish, findings_of

__all__ = ["Findings", "best_to_publish", "findings_of"]
