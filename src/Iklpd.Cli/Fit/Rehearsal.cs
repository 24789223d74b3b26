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
        if (arguments is ["fit", ..] && Environment.ProcessorCount > 1 && !Array.Exists(arguments, word => word.StartsWith("--threads", StringComparison.Ordinal)))
            new Thread(Run) { IsBackground = true }.Start();
    }

    private static void Run()
    {
        double[] x = new double[40], se = new double[40];
        for (int i = 0; i < x.Length; i++)
            (x[i], se[i]) = (3 * Math.Sin(i), 0.5 + 0.01 * i);
        Likelihood likelihood = Likelihood.Normal(x, se).WithThreads(1);
        Model.Create(likelihood, Npmle.Fit(likelihood)).Save(Stream.Null);
    }
}
