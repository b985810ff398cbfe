"""Signals in tables of text or in workbooks, whatever program wrote them."""
