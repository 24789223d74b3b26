namespace Iklpd.Tests;

public sealed class FlowTests
{
    private static readonly Parameter[] Rate = [Parameter.Scalar("rate", Constraint.Positive)];

    private static Target Gamma => Target.FromGradient(Rate, t => (4 * Math.Log(t[0]) - t[0], [4 / t[0] - 1]));

    [Fact]
    public void ASampleIsPredictedFromCrossValidatedAndSaved()
    {
        double[] y = [0.1, 1.2, 1.9, 3.2, 3.9];
        DataMatrix design = new(y.Select((_, i) => new double[] { 1, i }));
        Target line = Target.FromModel([Parameter.Vector("b", 2, Constraint.Real)], p =>
            LogDensities.Normal(y, design.Times(p.Vector("b")), 0.2)
        );
        Assert.Equal(y.Sum() / 0.04, line.Evaluate([0, 0]).Gradient[0], 1e-9);
        PosteriorSample sample = Posterior.Fit(line, seed: 1);
        string path = Path.GetTempFileName();
        sample.Save(path);
        PosteriorSample loaded = PosteriorSample.Load(path);
        File.Delete(path);
        Assert.Equal((sample.ToString(), 1), (loaded.ToString(), loaded.Chains));
        Assert.Equal(0.96, loaded.VectorDrawsOf("b").Average(b => b[1]), 4 * loaded.Summary[1].DrawsMeanError);
        Assert.Equal(
            0.14,
            loaded.Predict((p, random) => random.Normal(p.Vector("b")[0], 0.2), seed: 1).Average(),
            0.01
        );
        LeaveOneOut left = loaded.LeaveOneOut(p =>
            design.Times(p.Vector("b")).Zip(y, (mean, x) => LogDensity.Normal(x, mean, 0.2))
        );
        Assert.Equal(LogDensity.Normal(1.9, 2.1, 0.2 * Math.Sqrt(1.25)).Value, left.Pointwise[2], 0.03);
    }

    [Fact]
    public void SamplesAPosteriorFromAFunctionOrFromTensors()
    {
        foreach (Target target in (Target[])[Gamma, Target.FromTensors(Rate, p => 4 * p["rate"].log() - p["rate"])])
        {
            var seen = new Collected<FitProgress>();
            PosteriorSample sample = Posterior.Fit(
                target,
                1,
                new()
                {
                    Draws = 2000,
                    Training = new() { Iterations = _ => 40 },
                },
                seen
            );
            Assert.Equal((true, 2000, "rate"), (sample.Converged, sample.Draws.Length, sample.Summary[0].Name));
            Assert.Equal(5, sample.Summary[0].Mean, 0.1);
            Assert.Equal(Math.Log(24), sample.Importance.LogEvidence, 0.02);
            Assert.InRange(sample.Reports[^1].InnerIterations, 1, 40);
            Assert.Equal(new FitProgress("done", 1), seen[^1]);
        }
    }

    [Fact]
    public void SamplesAModelByNameWithDerivedQuantitiesAndModes()
    {
        Parameter[] parameters = [Parameter.Scalar("x"), Parameter.Matrix("L", 2, 2, Constraint.CholeskyCorrelation)];
        Target target = Target
            .FromModel(parameters, p =>
                Real.LogSumExp(
                    Math.Log(0.75) + LogDensity.Normal(p["x"], -5, 1),
                    Math.Log(0.25) + LogDensity.Normal(p["x"], 5, 1)
                ) + LogDensity.LkjCholesky(p.Matrix("L"), 3)
            )
            .WithDerived("positive", p => p["x"] > 0 ? 1 : 0)
            .WithDerived("twice", 1, p => [2 * p["x"]]);
        var seen = new Collected<FitProgress>();
        PosteriorSample sample = Posterior.Fit(
            target,
            1,
            new()
            {
                Starts =
                [
                    [5, 1, 0, 0.6, 0.8],
                ],
                Training = new() { Iterations = _ => 20 },
            },
            seen
        );
        Assert.Equal((true, 2, 1), (sample.Converged, sample.Modes.Length, sample.ReasonsForMcmc.Length));
        Assert.Equal(0.25, sample.SummaryOf("positive").Mean, 4 * sample.SummaryOf("positive").MeanError);
        Assert.Equal(0.75, sample.Modes[0].Mass, 0.02);
        Assert.Equal(0, sample.Importance.LogEvidence, 0.02);
        Assert.Equal(sample.DrawsOf("x").Select(x => 2 * x), sample.DrawsOf("twice[1]"));
        Assert.Equal(seen.Select(report => report.Share).Order(), seen.Select(report => report.Share));
        Assert.Equal(
            ["searching for modes", "tempering", "checking by chains", "finishing by MCMC", "done"],
            seen.Select(report => report.Stage).Distinct()
        );
        Flow oneMode = Flow.Normal(Architecture.Affine(1, 4), [-5, 0], [1, 0.5], 1, parameters);
        Assert.False(
            Posterior.FromFlow(target, oneMode, 1, new PosteriorOptions { Device = "cpu", Draws = 100 }).Converged
        );
    }

    [Fact]
    public void ConcurrentFitsGiveTheSerialResultsAndSurviveSaving()
    {
        double Work(int seed)
        {
            Flow start = Flow.Normal(Architecture.Affine(1, 4), [0], [1], seed, Rate);
            Flow flow = FlowStep
                .Retrain(Gamma.Functional, new() { Seed = seed, Iterations = _ => 30 })
                .Take(start, 5)
                .Measure;
            using var file = new MemoryStream();
            flow.Save(file);
            Assert.Equal(
                flow.LogDensity([
                    [3],
                ]),
                Flow.Load(new MemoryStream(file.ToArray()))
                    .LogDensity([
                        [3],
                    ])
            );
            return flow.Sample(1, 1)[0][0];
        }
        Assert.Equal(
            Enumerable.Range(0, 6).AsParallel().AsOrdered().WithDegreeOfParallelism(6).Select(Work).ToArray(),
            Enumerable.Range(0, 6).Select(Work)
        );
    }

    [Fact]
    public void PresetsCanBeChangedAndFlowsStacked()
    {
        Preset preset = Preset.Sampling(2);
        var stacking = new Stacking(Architecture.Plain(2, 4), 3, Architecture.Plain(1, 4)).WithDistillation(2, 0.01, 0);
        var run = FlowStep
            .Stack(Functional.Entropy, stacking, preset.Options with { Iterations = _ => 3 })
            .Iterates(Flow.Normal(Architecture.Plain(1, 4), [0, 0], [1, 1]), preset.Schedule);
        Assert.Equal(
            [(3, 3), (1, 3)],
            run.Take(2).Select(iterate => (iterate.Measure.Blocks, iterate.Report.InnerIterations))
        );
    }

    [Fact]
    public void ACancelledFitThrowsItsBestResult()
    {
        CancellationToken cancelled = new(canceled: true);
        PosteriorSample sample = Best(() => Posterior.Fit(Gamma, 1, new() { Draws = 10 }, null, cancelled));
        Assert.Equal((false, 10), (sample.Converged, sample.Draws.Length));
        Assert.False(Best(() => Posterior.FromFlow(Gamma, sample.Flow, 1, null, null, cancelled)).Converged);
        Likelihood rows = Likelihood.Normal([-3, -2.5, -3.5, 3, 2.5, 3.5], 1);
        Assert.Equal(StopReason.Cancelled, Best(() => FlowNpmle.Fit(rows, null, null, cancelled)).Reason);
        Assert.Equal(StopReason.Cancelled, Best(() => FlowNpmle.FitHeldOut(rows, null, null, cancelled)).Reason);

        static T Best<T>(Func<T> fit) => Assert.Throws<CancelledException<T>>(() => fit()).Best;
    }

    [Fact]
    public void FitsAMixingDensity()
    {
        Likelihood likelihood = Likelihood.Normal([-3, -2.5, -3.5, 3, 2.5, 3.5], 1);
        RunResult<Flow> result = FlowNpmle.Fit(likelihood, new() { Particles = 128, Iterations = _ => 60 });
        Assert.InRange(
            Npmle.Fit(likelihood).LogLikelihood
                - likelihood.LogLikelihood(Measure.Uniform(result.Measure.Sample(4000, 1))),
            0,
            1
        );

        RunResult<Flow> stopped = FlowNpmle.FitHeldOut(likelihood, new() { Particles = 128, Iterations = _ => 60 });
        Assert.True(stopped.Converged);
        Assert.Equal(
            EmpiricalBayes.Posteriors(stopped.Measure.ToMeasure(16384), likelihood).First().Mean(0),
            FlowNpmle.Posteriors(stopped.Measure, likelihood).First().Mean(0),
            0.01
        );
    }
}
