"""Denoising by sparsity: in a frame, in differences, or in wavelets."""
