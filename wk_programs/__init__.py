"""What wk-train and wk-eval share. This is not part of the public interface."""
