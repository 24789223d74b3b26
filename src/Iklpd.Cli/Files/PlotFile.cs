using Iklpd.CSharp;
using Iklpd.Plots;

namespace Iklpd.Cli;

/// <summary>The file of --plot.</summary>
internal sealed class PlotFile(OutputFile file)
{
    public static PlotFile? Prepare(string? path, Family family, Outputs outputs)
    {
        if (path is null)
            return null;
        if (family.Kind == Kind.Matrix)
            throw new InputException("--plot does not apply to a matrix.");

        try
        {
            _ = (Figure.IsSvg(path), Figure.HasFont);
        }
        catch (Exception error) when (error is ArgumentException or TypeInitializationException or DllNotFoundException)
        {
            throw new InputException(
                error is ArgumentException
                    ? $"--plot {path}: the name must end in .png or .svg."
                    : "--plot: this copy of iklpd cannot draw here; pack it with "
                        + $"-p:ToolRuntime={System.Runtime.InteropServices.RuntimeInformation.RuntimeIdentifier}."
            );
        }
        return new(outputs.Prepare("--plot", path)!);
    }

    public void Draw(Fit fit, Dataset data, DataFiles files, Terminal terminal)
    {
        Figure figure = files.Explained(null, () => FitPictures.Figure(fit, data));
        if (!Figure.HasFont)
            terminal.Warn(
                "--plot: no font was found, so the picture has no text; install one, such as DejaVu Sans in "
                    + "/usr/share/fonts."
            );
        if (figure.Omissions != "")
            terminal.Note($"the picture {figure.Omissions}.");
        file.Write(stream => figure.Write(stream, file.Extension == ".svg"));
    }
}
