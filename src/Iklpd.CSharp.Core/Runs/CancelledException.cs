namespace Iklpd.CSharp;

/// <summary>A fit was cancelled, and had a result to keep. That result says that it did not converge.</summary>
/// <typeparam name="T">The type that the fit would have returned.</typeparam>
public sealed class CancelledException<T> : OperationCanceledException
{
    internal CancelledException(T best, OperationCanceledException cause)
        : base(cause.Message, cause.CancellationToken) => Best = best;

    /// <summary>The best result so far.</summary>
    public T Best { get; }
}
