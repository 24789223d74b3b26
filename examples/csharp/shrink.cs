// Shrinks twelve proportions, and draws the result in shrink.png: dotnet run shrink.cs
#:package Iklpd.Plots@0.3.0
#:property PublishAot=false

using Iklpd.CSharp;

int[] successes = [0, 1, 1, 2, 2, 3, 9, 11, 14, 15, 4, 12];
int[] trials = [10, 12, 20, 15, 9, 25, 12, 20, 21, 18, 30, 16];
Likelihood data = Likelihood.Binomial(successes, trials);

Fit fit = Shrink.Fit(data);
Console.WriteLine(fit.Summary);
foreach (RowAnswer row in fit.Table(data, new() { Level = 0.9 }).Rows)
    Console.WriteLine($"{successes[row.Row]} of {trials[row.Row]}: {row.Mean:F2}, {row.Lower:F2} to {row.Upper:F2}");
fit.SavePicture(data, "shrink.png");
