"""Books: many trades at once, under scenarios, on several cores or a cluster."""

from volpde.book.explaining import explain_book
from volpde.book.explanation import BookExplanation
from volpde.book.report import BookResult
from volpde.book.valuation import price_book

__all__ = ["BookExplanation", "BookResult", "explain_book", "price_book"]
