"""The journal's paths and files: days, segments, transcripts, facets and outputs."""
