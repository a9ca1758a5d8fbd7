"""What the host measures in a recording: evoked responses, and epochs of voluntary EMG."""
