namespace Iklpd.CSharp;

/// <summary>Minimises over all measures on a domain.</summary>
public static class FreeAtoms
{
    /// <summary>
    /// <see cref="Step.FreeAtoms"/> from points that are spread over the domain, until the gap is within the tolerance.
    /// </summary>
    public static RunResult<Measure> Minimise(Functional functional, Domain domain, double tolerance)
    {
        var result = DataException.Translate(() =>
            Iklpd.FreeAtoms.minimise(tolerance, Given(domain).Core, Given(functional).Core)
        );
        return new(Iterate<Measure>.Of(result.Last, rho => new(rho)), result.Reason, result.Reports);
    }
}
