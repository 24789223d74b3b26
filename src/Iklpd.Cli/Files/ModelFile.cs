using System.Text.Json;

namespace Iklpd.Cli;

/// <summary>The model file. docs/tool.md describes it. Later releases must open every version ever written.</summary>
internal static class ModelFile
{
    private const int FormatVersion = 1;

    public static void Write(Stream stream, FitRequest request, FitData data, CSharp.NpmleFit fit)
    {
        using (var json = new Utf8JsonWriter(stream, new JsonWriterOptions { Indented = true, NewLine = "\n" }))
        {
            json.WriteStartObject();
            json.WriteNumber("formatVersion", FormatVersion);
            json.WriteString("family", request.Family.Name);
            json.WriteStartObject("columns");
            WriteSources(json, "x", data.X);
            WriteSources(json, request.Family.Argument, data.Known);
            if (data.Weight is not null)
                json.WriteString("weight", data.Weight.Name);
            json.WriteEndObject();
            json.WriteNumber("rows", data.Lines.Length);
            json.WriteNumber("skippedRows", data.SkippedLines.Length);
            json.WriteNumber("logLikelihood", fit.LogLikelihood);
            // JSON has no infinity, which a fit that was interrupted at once may have as its gap.
            json.WriteNumber("gap", Math.Min(fit.Gap, double.MaxValue));
            json.WriteString("gapKind", fit.GapKind == CSharp.GapKind.Bound ? "bound" : "estimate");
            json.WriteNumber("tolerance", request.Tolerance);
            json.WriteBoolean("converged", fit.Converged);
            json.WriteString("stopReason", JsonNamingPolicy.CamelCase.ConvertName(fit.Reason.ToString()));
            json.WriteNumber("rounds", fit.Rounds);
            json.WriteStartArray("atoms");
            foreach (var atom in fit.Atoms)
                WriteNumbers(json, atom.AsSpan());
            json.WriteEndArray();
            json.WritePropertyName("weights");
            WriteNumbers(json, fit.Weights.AsSpan());
            json.WriteEndObject();
        }
        stream.WriteByte((byte)'\n');
    }

    private static void WriteSources(Utf8JsonWriter json, string name, Source[] sources)
    {
        json.WriteStartArray(name);
        foreach (Source source in sources)
        {
            if (source.Values is null)
                json.WriteNumberValue(source.Number);
            else
                json.WriteStringValue(source.Name);
        }
        json.WriteEndArray();
    }

    private static void WriteNumbers(Utf8JsonWriter json, ReadOnlySpan<double> numbers)
    {
        json.WriteStartArray();
        foreach (double number in numbers)
            json.WriteNumberValue(number);
        json.WriteEndArray();
    }
}
