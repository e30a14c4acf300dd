"""The two flags of adult mode: an irregular rhythm, and a murmur. See docs/rhythm-and-murmur.md."""
