using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Opens what <c>iklpd fit</c> or <c>iklpd shrink</c> saved.</summary>
internal static class ModelFile
{
    public const string Kind = "model file";

    public static (Fit Fit, Family Family) Load(string path, Terminal terminal)
    {
        using var input = new InputFile(path, null, terminal);
        Fit fit = input.Guard(Kind, () => Fit.Load(input.Bytes));
        return (
            fit,
            Family.Named(fit.Family)
                ?? throw new InputException(
                    $"{path}: its family '{Cell.Shorten(fit.Family)}' is not one of {Family.Names}."
                )
        );
    }
}
