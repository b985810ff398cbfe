"""What watches, chest straps and laboratory programs export."""
