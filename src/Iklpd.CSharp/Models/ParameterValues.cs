using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>
/// The parameters at one point, by name. Vectors and matrices are copies, so read them before a loop.
/// </summary>
public sealed class ParameterValues
{
    private readonly Flows.ParameterValues core;

    private ParameterValues(Flows.ParameterValues core) => this.core = core;

    /// <summary>A scalar.</summary>
    public Real this[string name] => core[Given(name)];

    /// <summary>A vector.</summary>
    public Real[] Vector(string name) => core.Vector(Given(name));

    /// <summary>A matrix.</summary>
    public Real[,] Matrix(string name) => core.Matrix(Given(name));

    internal static FSharpFunc<Flows.ParameterValues, T> Reading<T>(Func<ParameterValues, T> f) =>
        Fun((Flows.ParameterValues values) => f(new(values)));
}
