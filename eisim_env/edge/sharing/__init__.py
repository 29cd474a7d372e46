"""Links, cells and cores whose users slow each other down."""
