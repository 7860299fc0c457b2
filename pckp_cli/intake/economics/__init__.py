"""This package gives each block its mass, value and ore, from columns or an economics file."""
