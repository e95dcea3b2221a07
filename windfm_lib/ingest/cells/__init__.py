"""What one cell or heading spells: a date, a number or a unit. Every other room asks here."""
