"""Changes in yearly maxima, under the generalised extreme value law."""
