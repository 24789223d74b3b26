using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>
/// Generic and vector code cannot be precompiled, and compiling it takes longer than most fits. A tiny fit on an idle
/// core has that done while the file is read.
/// </summary>
internal static class Rehearsal
{
    public static void StartFor(string[] arguments)
    {
        if (arguments is ["fit" or "shrink", ..] && Environment.ProcessorCount > 1 && !Array.Exists(arguments, word => word.StartsWith("--threads", StringComparison.Ordinal)))
            new Thread(() => Run(arguments[0])) { IsBackground = true }.Start();
    }

    private static void Run(string command)
    {
        double[] x = new double[40], se = new double[40];
        for (int i = 0; i < x.Length; i++)
            (x[i], se[i]) = (3 * Math.Sin(i), 0.5 + 0.01 * i);
        Likelihood likelihood = Likelihood.Normal(x, se).WithThreads(1);
        if (command == "shrink")
            Shrink.Posteriors(Shrink.Fit(likelihood), likelihood).First().Interval();
        else
            Model.Create(likelihood, Npmle.Fit(likelihood)).Save(Stream.Null);
    }
}
