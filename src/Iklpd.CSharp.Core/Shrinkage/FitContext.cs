namespace Iklpd.CSharp;

/// <summary>What a class of priors is told about the fit that it serves.</summary>
public sealed class FitContext
{
    internal FitContext(Iklpd.FitContext core) => Core = core;

    /// <summary>The value at which every coordinate of the prior must have a point mass, if there is one.</summary>
    public double? Null => Core.Null?.Value;

    /// <summary>The source of all the fit's randomness.</summary>
    public int Seed => Core.Seed;

    /// <summary>The token that cancels the fit.</summary>
    public CancellationToken Token => Core.Token;

    internal Iklpd.FitContext Core { get; }

    /// <summary>Says what the class is doing, and what share of its work is done.</summary>
    /// <exception cref="OperationCanceledException">The fit has been cancelled.</exception>
    public void Report(string stage, double share) => Core.Report(Given(stage), share);
}
