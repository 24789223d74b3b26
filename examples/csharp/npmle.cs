// Fits a mixing distribution, shrinks each row, and draws the result in npmle.png: dotnet run npmle.cs
#:package Iklpd.CSharp.Core@0.2.0
#:package ScottPlot@5.1.59
#:property PublishAot=false

using Iklpd.CSharp;

double[] successes = [0, 1, 1, 2, 2, 3, 9, 11, 14, 15, 4, 12];
double[] trials = [10, 12, 20, 15, 9, 25, 12, 20, 21, 18, 30, 16];

Likelihood data = Likelihood.Binomial(successes, trials);
NpmleFit fit = Npmle.Fit(data);
Console.WriteLine(fit);

Measure prior = EmpiricalBayes.Smooth(fit.Prior, data);
RowPosterior[] rows = [.. EmpiricalBayes.Posteriors(prior, data)];
foreach ((int i, RowPosterior row) in rows.Index())
{
    (double lower, double upper) = row.Interval(0.9);
    Console.WriteLine($"{successes[i]} of {trials[i]}: {row.Mean():F2}, from {lower:F2} to {upper:F2}");
}

var plot = new ScottPlot.Plot();
plot.Add.ScatterPoints(successes.Zip(trials, (x, n) => x / n).ToArray(), rows.Select(row => row.Mean()).ToArray());
plot.SavePng("npmle.png", 800, 600);
