"""Books: many trades at once, under scenarios, on several cores or a cluster."""

from volpde.book.report import BookResult
from volpde.book.valuation import price_book

__all__ = ["BookResult", "price_book"]
