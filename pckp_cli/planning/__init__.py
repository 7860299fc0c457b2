"""Plans of whole blocks: pits, pushbacks and schedules, with their bounds."""
