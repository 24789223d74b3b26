namespace Iklpd.Tests;

public sealed class PseudoCountTests
{
    [Fact]
    public void PseudoCountsAddToTheRowsOfEachAtom()
    {
        // Three rows come from the atom at 0 and one from that at 100, so counts of 1 and 5 give weights of 4 to 6.
        Functional objective =
            Functional.Npmle(Likelihood.Normal([0, 0, 0, 100], 1)) + 0.25 * Functional.PseudoCounts([1, 5]);
        Measure even = Measure.Uniform([
            [0],
            [100],
        ]);
        Assert.Equal(0.4, Step.Exact(objective).Take(even, 1e12).Measure.Weights[0], 1e-9);
        Assert.Null(Check.Functional(objective, even));
    }
}
