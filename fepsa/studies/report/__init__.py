"""The report of a comparison: one page of HTML that loads nothing from outside."""
