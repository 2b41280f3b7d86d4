"""Running many independent fits, here or on a cluster, and saving each as it ends."""
