namespace Iklpd.Tests;

/// <summary>Progress that is kept, on the reporting thread.</summary>
internal sealed class Collected<T> : List<T>, IProgress<T>
{
    public void Report(T value) => Add(value);
}
