namespace Iklpd.Tests;

public sealed class FlowTests
{
    private static readonly Parameter[] Rate = [Parameter.Scalar("rate", Constraint.Positive)];

    private static Target Gamma => Target.FromGradient(Rate, t => (4 * Math.Log(t[0]) - t[0], [4 / t[0] - 1]));

    [Fact]
    public void SamplesAPosteriorFromAFunctionOrFromTensors()
    {
        foreach (Target target in (Target[])[Gamma, Target.FromTensors(Rate, p => 4 * p["rate"].log() - p["rate"])])
        {
            var seen = new Collected<Iterate<Flow>>();
            PosteriorSample sample = Posterior.Fit(target, 1, new() { Draws = 2000, Training = new() { Iterations = _ => 40 } }, seen);
            Assert.Equal((true, 2000, "rate"), (sample.Converged, sample.Draws.Length, sample.Summary[0].Name));
            Assert.Equal(5, sample.Summary[0].Mean, 0.1);
            Assert.Equal(Math.Log(24), sample.Importance.LogEvidence, 0.02);
            Assert.All(seen, iterate => Assert.InRange(iterate.Report.InnerIterations, 1, 40));
        }
    }

    [Fact]
    public void ConcurrentFitsGiveTheSerialResultsAndSurviveSaving()
    {
        double Work(int seed)
        {
            Flow start = Flow.Normal(Architecture.Affine(1, 4), [0], [1], seed, Rate);
            Flow flow = FlowStep.Retrain(Gamma.Functional, new() { Seed = seed, Iterations = _ => 30 }).Take(start, 5).Measure;
            using var file = new MemoryStream();
            flow.Save(file);
            Assert.Equal(flow.LogDensity([[3]]), Flow.Load(new MemoryStream(file.ToArray())).LogDensity([[3]]));
            return flow.Sample(1, 1)[0][0];
        }
        Assert.Equal(Enumerable.Range(0, 6).AsParallel().AsOrdered().WithDegreeOfParallelism(6).Select(Work).ToArray(), Enumerable.Range(0, 6).Select(Work));
    }

    [Fact]
    public void PresetsCanBeChangedAndFlowsStacked()
    {
        Preset preset = Preset.Sampling(2);
        var stacking = new Stacking(Architecture.Plain(2, 4), 3, Architecture.Plain(1, 4)).WithDistillation(2, 0.01, 0);
        var run = FlowStep.Stack(Functional.Entropy, stacking, preset.Options with { Iterations = _ => 3 })
            .Iterates(Flow.Normal(Architecture.Plain(1, 4), [0, 0], [1, 1]), preset.Schedule);
        Assert.Equal([(3, 3), (1, 3)], run.Take(2).Select(iterate => (iterate.Measure.Blocks, iterate.Report.InnerIterations)));
    }

    [Fact]
    public void FitsAMixingDensity()
    {
        Likelihood likelihood = Likelihood.Normal([-3, -2.5, -3.5, 3, 2.5, 3.5], 1);
        RunResult<Flow> result = FlowNpmle.Fit(likelihood, new() { Particles = 128, Iterations = _ => 60 });
        Assert.InRange(Npmle.Fit(likelihood).LogLikelihood - likelihood.LogLikelihood(Measure.Uniform(result.Measure.Sample(4000, 1))), 0, 1);
        Assert.Equal(StopReason.Cancelled, FlowNpmle.Fit(likelihood, cancellationToken: new(canceled: true)).Reason);
    }
}
