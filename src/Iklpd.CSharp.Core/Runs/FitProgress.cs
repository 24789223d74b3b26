namespace Iklpd.CSharp;

/// <summary>How far a fit has come.</summary>
/// <param name="Stage">What the fit is doing, in a few words.</param>
/// <param name="Share">An estimate of the share that is done. It never falls, and is 1 only in the last report.</param>
public readonly record struct FitProgress(string Stage, double Share);
