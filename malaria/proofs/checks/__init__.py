"""The checks that a reader drives by hand. Their public names are in malaria.proof."""
