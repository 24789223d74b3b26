namespace Iklpd.Cli;

internal static class FitCommand
{
    public static int Run(FitRequest request, TextWriter output, TextWriter errors, CancellationToken token)
    {
        // Before the fit, so that a wrong path does not cost one.
        OutputFile? target = request.Out is null ? null : OutputFile.Prepare(request.Out, request.File);
        FitData data = FitData.Read(request, token);
        CSharp.Likelihood likelihood = data.ToLikelihood(request);
        if (data.SkippedLines.Length > 0)
            errors.WriteLine(Summary.SkippedRows(request.File, data.SkippedLines));

        var options = new CSharp.NpmleOptions { Tolerance = request.Tolerance, Threads = request.Threads };
        CSharp.NpmleFit fit = CSharp.Npmle.Fit(likelihood, options, token);
        target?.Write(stream => ModelFile.Write(stream, request, data, fit));
        Summary.Print(output, request, data, fit, likelihood.TotalWeight);
        if (fit.Converged)
            return Tool.Converged;
        errors.WriteLine(Summary.NotConverged(request, fit));
        return Tool.NotConverged;
    }
}
