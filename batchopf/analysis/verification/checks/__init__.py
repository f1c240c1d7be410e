"""What must hold in a block of stored scenarios, one subject a file."""
