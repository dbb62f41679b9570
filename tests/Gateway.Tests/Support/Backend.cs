using System.Collections.Concurrent;
using System.Net;
using System.Net.WebSockets;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Gateway.Tests.Support;

/// <summary>A real server that answers with what it got. A few paths do something else, and are named for it.</summary>
internal sealed class Backend : IAsyncDisposable
{
    private WebApplication _app = null!;
    private int _requests;

    public string Url => _app.Urls.First();

    public int Requests => _requests;

    /// <summary>The last requests, as JSON.</summary>
    public ConcurrentQueue<string> Seen { get; } = new();

    /// <summary>Lets /events send its next event, or /held its reply.</summary>
    public SemaphoreSlim Release { get; } = new(0);

    public static async Task<WebApplication> ServeAsync(Action<WebApplication> map, Action<WebApplicationBuilder>? build = null, Action<Microsoft.AspNetCore.Server.Kestrel.Core.ListenOptions>? listen = null, IPEndPoint? at = null)
    {
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.Services.AddRouting().AddSingleton<IHostLifetime, Gateway.Hosting.NoSignals>();
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
        {
            kestrel.Listen(at ?? new IPEndPoint(IPAddress.Loopback, 0), listen ?? (_ => { }));
            kestrel.Limits.MaxRequestBodySize = null;
            (kestrel.RequestHeaderEncodingSelector, kestrel.ResponseHeaderEncodingSelector) = (_ => Encoding.UTF8, _ => Encoding.UTF8);
        });
        build?.Invoke(builder);
        var app = builder.Build();
        map(app);
        await app.StartAsync();
        return app;
    }

    public static async Task<Backend> StartAsync(IPEndPoint? at = null)
    {
        var backend = new Backend();
        backend._app = await ServeAsync(app => app.UseWebSockets().Run(backend.HandleAsync), at: at);
        return backend;
    }

    public ValueTask DisposeAsync() => _app.DisposeAsync();

    private async Task HandleAsync(HttpContext context)
    {
        var (request, response) = (context.Request, context.Response);
        Interlocked.Increment(ref _requests);
        var echo = new JsonObject
        {
            ["method"] = request.Method,
            ["target"] = context.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget,
            ["headers"] = new JsonObject(request.Headers.Select(header => KeyValuePair.Create(header.Key.ToLowerInvariant(), (JsonNode?)header.Value.ToString()))),
        };
        Seen.Enqueue(echo.ToJsonString());
        _ = Seen.Count > 200 && Seen.TryDequeue(out _);
        foreach (var header in request.Headers.Where(header => header.Key.StartsWith("Reply-", StringComparison.Ordinal)))
        {
            response.Headers[header.Key[6..]] = header.Value;
        }

        if (context.WebSockets.IsWebSocketRequest)
        {
            await EchoFramesAsync(await context.WebSockets.AcceptWebSocketAsync(), context.RequestAborted);
            return;
        }

        var buffer = new byte[request.ContentLength is 0 or null && request.Method == "GET" ? 1 : 65_536];
        switch (request.Path.Value)
        {
            case "/events":
                response.ContentType = "text/event-stream";
                for (var i = 0; ; i++)
                {
                    await response.Body.FlushAsync();
                    await Release.WaitAsync(context.RequestAborted);
                    await response.WriteAsync($"data: {i}\n\n");
                }

            case "/download":
                buffer = new byte[65_536];
                for (var left = response.ContentLength = long.Parse(request.Query["bytes"]!); left > 0; left -= buffer.Length)
                {
                    await response.Body.WriteAsync(buffer.AsMemory(0, (int)Math.Min(left.Value, buffer.Length)));
                }

                return;
            case "/held":
                await Release.WaitAsync(context.RequestAborted);
                break;
            case "/broken":
                context.Abort();
                return;
        }

        var length = 0L;
        for (int read; (read = await request.Body.ReadAsync(buffer)) > 0;)
        {
            length += read;
        }

        echo["length"] = length;
        response.ContentType = "application/json";
        await response.WriteAsync(echo.ToJsonString());
    }

    private static async Task EchoFramesAsync(WebSocket socket, CancellationToken aborted)
    {
        var buffer = new byte[1024];
        while (await socket.ReceiveAsync(buffer, aborted) is { MessageType: not WebSocketMessageType.Close } frame)
        {
            await socket.SendAsync(buffer.AsMemory(0, frame.Count), frame.MessageType, frame.EndOfMessage, aborted);
        }

        await socket.CloseAsync(WebSocketCloseStatus.NormalClosure, null, aborted);
    }
}
