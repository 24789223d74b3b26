namespace Iklpd.CSharp;

/// <summary>A value in the caller's data that the model cannot take.</summary>
public sealed class DataException : ArgumentException
{
    private DataException(Iklpd.DataException cause)
        : base($"Row {cause.Row} of column {cause.Column}: {cause.Problem}.", cause.ParamName) =>
        (Row, Column, Problem) = (cause.Row, cause.Column, cause.Problem);

    /// <summary>Counted from 0.</summary>
    public int Row { get; }

    /// <summary>
    /// Counted from 0, among the columns of the argument that <see cref="ArgumentException.ParamName"/> names.
    /// </summary>
    public int Column { get; }

    /// <summary>What is wrong, without the place.</summary>
    public string Problem { get; }

    internal static T Translate<T>(Func<T> call)
    {
        try
        {
            return call();
        }
        catch (Iklpd.DataException cause)
        {
            throw new DataException(cause);
        }
        catch (Iklpd.CounterexampleException cause)
        {
            throw new CounterexampleException(cause);
        }
    }
}
