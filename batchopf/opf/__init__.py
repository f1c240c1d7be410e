"""One case and its options in, one outcome in engineering units out."""
