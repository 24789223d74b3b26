using Iklpd.CSharp;
using ScottPlot;
using SkiaSharp;

namespace Iklpd.Cli;

/// <summary>The picture of a fit in one PNG or SVG file: up to four panels, and a caption on what they leave out.</summary>
internal sealed class PlotFile(OutputFile file)
{
    private const int Width = 1200, Height = 900, CaptionHeight = 30;

    private static readonly string[] PreferredFonts = ["Segoe UI", "Helvetica", "Arial", "DejaVu Sans", "Liberation Sans", "Noto Sans"];

    public static PlotFile? Prepare(string? path, Family family, Terminal terminal, string[] inputs, params OutputFile?[] outputs)
    {
        if (path is null)
            return null;
        if (Path.GetExtension(path).ToLowerInvariant() is not (".png" or ".svg"))
            throw new InputException($"--plot {path}: the name must end in .png or .svg.");
        if (family.Kind == Kind.Matrix)
            throw new InputException("--plot does not apply to a matrix.");
        if (NativeBuild.IsRunning)
            throw NativeBuild.Lacks("--plot");
        RequireSkia();
        return new(OutputFile.Prepare("--plot", path, terminal, inputs, outputs)!);
    }

    public void Draw(SavedModel model, PlotSample sample, Terminal terminal)
    {
        if (NativeBuild.IsRunning)
            throw NativeBuild.Lacks("--plot");
        // Without fonts, Skia still lists one family, which has no letters.
        string? font = SKFontManager.Default.FontFamilies.OrderBy(name => (uint)Array.IndexOf(PreferredFonts, name))
            .FirstOrDefault(name => SKTypeface.FromFamilyName(name) is { } face && new SKFont(face).ContainsGlyphs("az09"));
        if (font is null)
            terminal.Warn("--plot: no font was found, so the picture has no text; install one, such as DejaVu Sans in /usr/share/fonts.");
        Fonts.Default = font ?? Fonts.Default;
        string omissions = string.Join(", and ", sample.Omissions);
        if (omissions != "")
            terminal.Note($"the picture {omissions}.");
        string caption = $"{(model.Converged ? "" : "The fit did NOT converge. ")}{(omissions == "" ? "" : $"This picture {omissions}.")}";
        Plot[] panels = Panels(model, sample);
        var size = new SKSizeI(Width, HeightOf(panels) + (caption == "" ? 0 : CaptionHeight));
        file.Write(stream =>
        {
            // Through memory, as a failure to write must not pass through Skia's native code.
            var bytes = new MemoryStream();
            if (file.Extension == ".svg")
            {
                using SKCanvas canvas = SKSvgCanvas.Create(SKRect.Create(size), bytes);
                Render(panels, caption, canvas);
            }
            else
            {
                using var surface = SKSurface.Create(new SKImageInfo(size.Width, size.Height));
                Render(panels, caption, surface.Canvas);
                using SKImage image = surface.Snapshot();
                image.Encode().SaveTo(bytes);
            }
            bytes.WriteTo(stream);
        });
    }

    private static void RequireSkia()
    {
        try
        {
            _ = SKFontManager.Default;
        }
        catch (Exception error) when (error is TypeInitializationException or DllNotFoundException)
        {
            throw new InputException($"--plot: this copy of iklpd cannot draw here; pack it with -p:ToolRuntime={System.Runtime.InteropServices.RuntimeInformation.RuntimeIdentifier}.");
        }
    }

    private static Plot[] Panels(SavedModel model, PlotSample sample)
    {
        if (sample.Rows.Origin.Family.Kind == Kind.Interval)
            return [SurvivalPanels.OfIntervals(model.Npmle!)];
        if (sample.Rows.Origin.Family.Kind == Kind.Time)
            return [SurvivalPanels.OfTimes(model, sample), Prior(model, sample)];
        if (model.Npmle is { Regression: not null } regression)
            return [RegressionPanels.Data(model, sample), model.Dimension == 1 ? LinePanels.Atoms(regression, sample) : RegressionPanels.Atoms(regression)];
        bool isLine = sample.Rows.X.Length == 1;
        double[][][] replicates = [.. sample.Rows.X.Take(PlotSample.MostColumns).Select((_, k) => sample.Replicates(model, k))];
        return
        [
            isLine ? LinePanels.Data(sample, replicates[0]) : PlanePanels.Data(model, sample),
            Prior(model, sample),
            isLine ? LinePanels.Shrinkage(model, sample) : PlanePanels.Shrinkage(model, sample),
            CalibrationPanel.Draw(sample, replicates),
        ];
    }

    private static Plot Prior(SavedModel model, PlotSample sample)
    {
        if (model.Npmle is { } npmle)
            return model.Dimension == 1 ? LinePanels.Atoms(npmle, sample) : PlanePanels.Atoms(npmle, sample);
        // A row with no observation has the prior as its posterior. Its standard error goes with it, so that trend is averaged out.
        DataRows some = sample.First(LinePanels.MostPriors).Ungrouped();
        RowPosterior[] priors = [.. model.Posteriors(some with { X = [.. some.X.Select(column => Array.ConvertAll(column, _ => double.NaN))] })];
        return model.Dimension == 1 ? LinePanels.Density(model.Shrunk!, priors, sample) : PlanePanels.Draws(model.Shrunk!, priors, sample);
    }

    private static int HeightOf(Plot[] panels) => panels.Length > 2 ? Height : 2 * Height / 3;

    private static void Render(Plot[] panels, string caption, SKCanvas canvas)
    {
        canvas.Clear(SKColors.White);
        using var font = new SKFont(SKTypeface.FromFamilyName(Fonts.Default), 13);
        using var ink = new SKPaint { Color = SKColors.Black, IsAntialias = true };
        canvas.DrawText(caption, 12, HeightOf(panels) + 0.6f * CaptionHeight, font, ink);
        var size = new PixelSize(Width / Math.Min(2, panels.Length), HeightOf(panels) / ((panels.Length + 1) / 2));
        for (int p = 0; p < panels.Length; p++)
        {
            panels[p].RenderManager.ClearCanvasBeforeEachRender = false;
            panels[p].Render(canvas, new PixelRect(new Pixel(p % 2 * size.Width, p / 2 * size.Height), size));
        }
    }
}
