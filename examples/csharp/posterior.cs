// Samples a posterior through a flow: dotnet run posterior.cs
// On another platform, change the libtorch package: see docs/backends.md.
#:package Iklpd.CSharp@0.3.0
#:package libtorch-cpu-linux-x64@2.10.0
#:property PublishAot=false

using Iklpd.CSharp;

double[] lifetimes = [1.2, 0.7, 2.9, 1.8, 2.2, 0.4, 1.5, 3.6, 1.1, 2.0];

// Weibull lifetimes, with exponential priors on shape and scale.
Target target = Target.FromFunction(
    [Parameter.Scalar("shape", Constraint.Positive), Parameter.Scalar("scale", Constraint.Positive)],
    p =>
        lifetimes.Sum(t => Math.Log(p[0] / t) + p[0] * Math.Log(t / p[1]) - Math.Pow(t / p[1], p[0]))
        - (p[0] + p[1]) / 5
);

PosteriorSample posterior = Posterior.Fit(target, seed: 1);
Console.WriteLine(posterior);
Console.WriteLine($"P(the hazard rises) = {posterior.Draws.Average(draw => draw[0] > 1 ? 1 : 0):F3}");
