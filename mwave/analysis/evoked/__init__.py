"""The responses to pulses: cut out, freed of the artefact, found, and measured."""
