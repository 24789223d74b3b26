using Iklpd.CSharp;
using ScottPlot;
using SkiaSharp;

namespace Iklpd.Cli;

/// <summary>The picture of a fit: four panels in one PNG or SVG file.</summary>
internal sealed class PlotFile(OutputFile file, bool isSvg)
{
    private const int Width = 1200, Height = 900, MostRows = 20000, MostShrunken = 4000;

    public static PlotFile? Prepare(string? path, Family family, params string?[] others)
    {
        if (path is null)
            return null;
        string extension = Path.GetExtension(path).ToLowerInvariant();
        return extension is not (".png" or ".svg") ? throw new InputException($"--plot {path}: the name must end in .png or .svg.")
            : family.Kind == Kind.Matrix ? throw new InputException("--plot does not apply to a matrix.")
            : new(OutputFile.Prepare("--plot", path, others)!, extension == ".svg");
    }

    /// <summary>The rows to draw: those with all their values, thinned at random if there are very many.</summary>
    public static DataRows Sample(DataRows rows)
    {
        var random = new Random(1);
        bool IsWhole(int i) => rows.X.Take(2).All(column => double.IsFinite(column[i])) && (rows.Weights?[i] ?? 1) > 0;
        HashSet<int> unused = [.. rows.ToLikelihood().UnusedRows];
        int[] usable = [.. Enumerable.Range(0, rows.Count).Where(i => IsWhole(i) && !unused.Contains(i))];
        random.Shuffle(usable);
        return usable.Length > 0 ? rows.Pick([.. usable.Take(MostRows)]) : throw new InputException($"--plot: {rows.Origin.File.Name} has no usable rows with all their values.");
    }

    public void Draw(SavedModel model, DataRows rows, Terminal terminal)
    {
        string[] fonts = [.. SKFontManager.Default.FontFamilies];
        if (fonts.Length == 0)
            terminal.Warn("--plot: this machine has no fonts, so the picture has no labels; install one, such as DejaVu Sans.");
        Fonts.Default = ((string[])["Segoe UI", "Helvetica", "Arial", "DejaVu Sans", "Liberation Sans", "Noto Sans"]).FirstOrDefault(fonts.Contains) ?? Fonts.Default;
        RowPosterior[] posteriors = [.. model.Posteriors(rows.Pick([.. Enumerable.Range(0, Math.Min(rows.Count, MostShrunken))]))];
        Plot[] panels =
        [
            rows.X.Length == 1 ? LinePanels.Data(model, rows) : PlanePanels.Data(model, rows),
            model.Npmle is null ? ShrinkPanels.Prior(model, rows) : model.Dimension == 1 ? LinePanels.Prior(model.Npmle, rows) : PlanePanels.Prior(model.Npmle, rows),
            rows.X.Length == 1 ? LinePanels.Shrinkage(rows, posteriors) : PlanePanels.Shrinkage(rows, posteriors),
            model.Npmle is null ? ShrinkPanels.Comparison(model.Shrunk!) : Convergence(model.Npmle.Fit),
        ];
        file.Write(stream =>
        {
            if (isSvg)
            {
                using SKCanvas canvas = SKSvgCanvas.Create(SKRect.Create(Width, Height), stream);
                Render(panels, canvas);
                return;
            }
            using var surface = SKSurface.Create(new SKImageInfo(Width, Height));
            Render(panels, surface.Canvas);
            using SKImage image = surface.Snapshot();
            image.Encode().SaveTo(stream);
        });
    }

    private static void Render(Plot[] panels, SKCanvas canvas)
    {
        canvas.Clear(SKColors.White);
        for (int p = 0; p < panels.Length; p++)
        {
            panels[p].RenderManager.ClearCanvasBeforeEachRender = false;
            panels[p].Render(canvas, new PixelRect(new Pixel(p % 2 * Width / 2, p / 2 * Height / 2), new PixelSize(Width / 2, Height / 2)));
        }
    }

    private static Plot Convergence(NpmleFit fit)
    {
        string kind = fit.GapKind == GapKind.Bound ? "bound" : "estimate";
        Plot plot = Panel.Create(Invariant($"{(fit.Converged ? "Converged" : "NOT converged")}: gap {fit.Gap:0.0e0} ({kind})"), "round", "log10 gap");
        double[] gaps = [.. fit.History.Select(round => Math.Log10(Math.Clamp(round.Gap, 1e-16, 1e3)))];
        plot.Add.Scatter(Generate.Consecutive(gaps.Length, 1, 1), gaps, Panel.Fitted).MarkerSize = 8;
        plot.Axes.Bottom.TickGenerator = new ScottPlot.TickGenerators.NumericAutomatic { IntegerTicksOnly = true };
        plot.Axes.SetLimits(0.5, Math.Max(1, gaps.Length) + 0.5, gaps.DefaultIfEmpty().Min() - 1, gaps.DefaultIfEmpty().Max() + 1);
        return plot;
    }
}
