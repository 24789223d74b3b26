namespace Iklpd.Cli;

/// <summary>What <c>iklpd fit</c> was asked to do.</summary>
/// <param name="Known">The entries of the family's own option: column names or numbers.</param>
internal sealed record FitRequest(
    string File, Family Family, string[] X, string[] Known, string? Weight, double Tolerance, int? Threads, string? Out);
