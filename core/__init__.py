"""What the encoder and the decoder share."""
