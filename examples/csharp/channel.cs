// The capacity of a Gaussian channel whose input is limited in amplitude and in power. dotnet run channel.cs
#:package Iklpd.CSharp.Core@0.3.0
#:property PublishAot=false

using Iklpd.CSharp;

Domain inputs = Domain.Interval(-3, 3);
Functional objective = Channel
    .NegativeInformation(Channel.Gaussian(sd: 1, inputs))
    .SubjectTo(MomentConstraint.AtMost(2, x => Real.Pow(x[0], 2)));

RunResult<Measure> result = FreeAtoms.Minimise(objective, inputs, tolerance: 1e-8);
Report report = result.Last.Report;
Console.WriteLine($"{result}\n{result.Measure}");
Console.WriteLine($"The capacity is {-report.Value:F6} nats. A unit of power is worth {report.Multipliers[0]:F4}.");
