"""Problems with exact or published answers, which the benchmarks and the tests share."""
