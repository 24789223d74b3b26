using FsCheck;
using FsCheck.Fluent;

namespace Iklpd.Tests;

/// <summary>Functionals on Reals, constraints and their laws, from C#.</summary>
public sealed class MomentTests
{
    private static readonly Domain Line = Domain.Interval(-1, 1);
    private static readonly DesignModel Quadratic = DesignModel.Linear(x => [1, x[0], x[0] * x[0]]);

    [Fact]
    public void EachCriterionReachesItsOptimum()
    {
        Measure gauss = Measure.Create(
            [
                [-Math.Sqrt(0.6)],
                [0],
                [Math.Sqrt(0.6)],
            ],
            [5, 8, 5]
        );
        DesignModel curved = DesignModel.Nonlinear(Line, [0, 0, 0], (t, x) => t[0] + t[1] * x[0] + t[2] * x[0] * x[0]);
        (Functional Criterion, double Least)[] cases =
        [
            (OptimalDesign.D(curved), Math.Log(6.75)),
            (OptimalDesign.A(Quadratic.WithVariance(_ => 2)), 16),
            (OptimalDesign.E(Quadratic), -0.2),
            (OptimalDesign.C(Quadratic, t => t[2]), 4),
            (OptimalDesign.I(Quadratic, gauss), 32.0 / 15),
            (OptimalDesign.Custom(Quadratic, m => RealMatrix.Inverse(m)[2, 2]), 4),
            (Functional.KernelDiscrepancy((x, y) => Real.Exp(-Real.Pow(x[0] - y[0], 2)), gauss), 0),
            (
                Functional.DifferentiableInteraction((x, y) => x[0] * y[0])
                    + Functional.DifferentiablePotential(x => 0.5 * x[0]),
                -0.125
            ),
        ];
        Assert.All(cases, one =>
            Assert.Equal(one.Least, FreeAtoms.Minimise(one.Criterion, Line, 1e-8).Last.Report.Value, 1e-7)
        );
        RunResult<Measure> best = FreeAtoms.Minimise(cases[1].Criterion, Line, 1e-8);
        Assert.Equal(1, OptimalDesign.Efficiency(cases[1].Criterion, best.Last), 1e-8);
        Assert.Equal([3, 6, 3], OptimalDesign.Round(best.Measure, 12));
    }

    [Fact]
    public void AChannelUnderAPowerLimitReportsItsMultiplier()
    {
        Domain inputs = Domain.Interval(-3, 3);
        Functional limited = Channel
            .NegativeInformation(Channel.Gaussian(1, inputs))
            .SubjectTo(MomentConstraint.AtMost(2, x => x[0] * x[0]), MomentConstraint.AtLeast(-1, x => x[0]));
        Report report = FreeAtoms.Minimise(limited, inputs, 1e-8).Last.Report;
        Assert.Equal(-0.548873, report.Value, 5e-7);
        Assert.Equal([0.1651, 0], report.Multipliers.Select(multiplier => Math.Round(multiplier, 4)));
        Assert.Null(report.Obstacle);
    }

    [Fact]
    public void AConcaveFunctionalThrowsItsCounterexampleAndFailsItsLaw()
    {
        Functional concave = Functional.FromMoments(x => x, m => -m[0] * m[0]);
        var error = Assert.Throws<CounterexampleException>(() => FreeAtoms.Minimise(concave, Line, 1e-8));
        Assert.True(error.Counterexample.Left > error.Counterexample.Right);
        Config seeded = Config.QuickThrowOnFailure.WithReplay(1, 3);
        Assert.ThrowsAny<Exception>(() => Laws.Convexity(concave, Measures.Within(Line)).Check(seeded));
        Arbitrary<Measure> onGrid = Measures.On(Measure.Uniform(Line.Grid(7)));
        Laws.FirstVariation(concave, onGrid).Check(seeded);
        Functional centred = Functional.Entropy.SubjectTo(MomentConstraint.EqualTo(0, x => x[0]));
        Laws.OneStep(centred, Divergence.Kl, onGrid).Check(seeded);
    }

    [Fact]
    public void LikelihoodsWithSharedWorkAndOnRealsMatchTheBuiltInOne()
    {
        double[] rows = [-2.1, -1.7, 0.2, 1.9, 2.4];
        Domain domain = Domain.Interval(-5, 5);
        Likelihood[] own =
        [
            Likelihood.Shared(rows, domain, t => x => LogDensity.Normal(x, t[0], 0.5).Value),
            Likelihood.Differentiable(rows, domain, t => x => LogDensity.Normal(x, t[0], 0.5)),
        ];
        double expected = Npmle.Fit(Likelihood.Normal(rows, 0.5)).LogLikelihood;
        Assert.All(own, likelihood => Assert.Equal(expected, Npmle.Fit(likelihood).LogLikelihood, 1e-6));
    }
}
