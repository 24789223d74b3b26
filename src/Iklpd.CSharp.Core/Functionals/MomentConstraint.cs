namespace Iklpd.CSharp;

/// <summary>An equality or an inequality on ∫ g dρ. <see cref="Functional.SubjectTo"/> imposes it.</summary>
public sealed class MomentConstraint
{
    private MomentConstraint(Iklpd.MomentConstraint core) => Core = core;

    internal Iklpd.MomentConstraint Core { get; }

    /// <summary>∫ g dρ = bound.</summary>
    public static MomentConstraint EqualTo(double bound, Func<Real[], Real> g) =>
        new(MomentConstraintModule.equalTo(bound, Fun(g)));

    /// <summary>∫ g dρ ≤ bound.</summary>
    public static MomentConstraint AtMost(double bound, Func<Real[], Real> g) =>
        new(MomentConstraintModule.atMost(bound, Fun(g)));

    /// <summary>∫ g dρ ≥ bound.</summary>
    public static MomentConstraint AtLeast(double bound, Func<Real[], Real> g) =>
        new(MomentConstraintModule.atLeast(bound, Fun(g)));
}
