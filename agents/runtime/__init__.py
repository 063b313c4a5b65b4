"""What any job needs: settings, workers, optional packages, a clock and a progress bar."""
