// A likelihood of your own: waiting times with unknown rates, some of them censored. dotnet run likelihood.cs
#:package Iklpd.CSharp.Core@0.3.0
#:property PublishAot=false

using Iklpd.CSharp;

var random = new Random(1);
(double Time, bool Ended)[] waits =
[
    .. Enumerable
        .Range(0, 500)
        .Select(i => -Math.Log(1 - random.NextDouble()) / (i % 2 == 0 ? 0.2 : 3))
        .Select(time => (Math.Min(time, 10), time < 10)),
];

Likelihood data = Likelihood.Custom(waits, Domain.Interval(0.01, 50), (wait, rate) =>
    (wait.Ended ? Math.Log(rate[0]) : 0) - rate[0] * wait.Time
);

// For a likelihood of your own, the gap is an estimate.
Console.WriteLine(Npmle.Fit(data));
