"""From preprocessed runs to one denoised series."""
