"""Tatum, tactus and measure from audio, after Klapuri, Eronen and Astola.

Audio becomes accent signals, comb filters give each period a salience, one hidden Markov model
chooses the three periods together, and two more choose the phases. All of it moves in steps of
about a second. Periods and positions are in accent samples, 172 to a second, unless named seconds.
"""

from mcpsearch.methods.klapuri.accent import RATE
from mcpsearch.methods.klapuri.causal import CausalAnalyzer
from mcpsearch.methods.klapuri.whole import analyze, onset_times

__all__ = ["RATE", "CausalAnalyzer", "analyze", "onset_times"]
