using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Opens what <c>iklpd fit</c> or <c>iklpd shrink</c> saved.</summary>
internal static class ModelFile
{
    public static (Fit Fit, Family Family) Load(string path, Terminal terminal)
    {
        Fit fit;
        try
        {
            using var input = new InputFile(path, null, terminal);
            fit = Fit.Load(input.Bytes);
        }
        catch (InvalidDataException error)
        {
            throw new InputException($"{path}: {error.Message}");
        }
        catch (Exception error)
        {
            throw InputFile.Explain(path, error);
        }
        return (
            fit,
            Family.Named(fit.Family)
                ?? throw new InputException(
                    $"{path}: its family '{Cell.Shorten(fit.Family)}' is not one of {Family.Names}."
                )
        );
    }
}
