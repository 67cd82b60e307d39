"""What only the page needs: playable sound, metric weights and the map."""
