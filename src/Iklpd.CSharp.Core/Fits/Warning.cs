namespace Iklpd.CSharp;

/// <summary>A reason to doubt a fit, or some of its answers.</summary>
public sealed class Warning
{
    internal Warning(Iklpd.Warning core) =>
        (Code, Message, Rows, Problem) = (core.Code, core.Message, core.Rows, core.Problem);

    /// <summary>A name for programs to test, such as "few-rows".</summary>
    public string Code { get; }

    /// <summary>The warning in words.</summary>
    public string Message { get; }

    /// <summary>The rows that it is about, counted from 0. It is empty for a warning about the whole fit.</summary>
    public ImmutableArray<int> Rows { get; }

    /// <summary>The message without its rows.</summary>
    internal string Problem { get; }

    /// <inheritdoc/>
    public override string ToString() => Message;
}
