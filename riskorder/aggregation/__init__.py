"""The engines that add up risks."""
