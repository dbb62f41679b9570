using System.Net.Sockets;
using System.Text;
using Gateway.Configuration;
using Gateway.Configuration.Routes;
using Gateway.Networking;
using Yarp.ReverseProxy.Forwarder;

namespace Gateway.Proxy.Backends;

/// <summary>YARP's clients, with some of their defaults changed.</summary>
internal class BackendClients(LiveSettings live) : ForwarderHttpClientFactory
{
    protected override bool CanReuseOldClient(ForwarderHttpClientContext context) =>
        context.OldClient is not null && YarpConfig.ClientVersion(context.OldMetadata) == YarpConfig.ClientVersion(context.NewMetadata);

    protected override void ConfigureHandler(ForwarderHttpClientContext context, SocketsHttpHandler handler)
    {
        base.ConfigureHandler(context, handler);

        // A name is resolved only for a new connection, so connections that live for ever never find a new address.
        handler.PooledConnectionLifetime = TimeSpan.FromMinutes(1);

        handler.PooledConnectionIdleTimeout = live.Current.Gateway.Backends.IdleTimeout;
        new Connector(live.Current.Gateway.Backends.ConnectTimeout).ApplyTo(handler);
        handler.PlaintextStreamFilter = (connection, _) => new(Adopt(connection));
        live.Current.BackendTls.GetValueOrDefault(context.ClusterId ?? "")?.ApplyTo(handler.SslOptions);

        // Latin-1 on both sides passes every header byte as it came.
        handler.ResponseHeaderEncodingSelector = (_, _) => Encoding.Latin1;
        handler.RequestHeaderEncodingSelector = (name, attempt) =>
        {
            Delivery.NoteHeaderWritten(name, attempt);
            return Encoding.Latin1;
        };

        // The gateway's own span is already in the traceparent header.
        handler.ActivityHeadersPropagator = null;
    }

    private Stream Adopt(SocketsHttpPlaintextStreamFilterContext connection)
    {
        if (connection.NegotiatedHttpVersion.Major != 1)
        {
            return connection.PlaintextStream;
        }

        // TLS stays with the thread pool, and so does a web proxy's tunnel, through which a handshake is still to come.
        var isTunnel = connection.InitialRequestMessage.Method == HttpMethod.Connect;
        if (connection.PlaintextStream is NetworkStream plain && !isTunnel)
        {
            SocketThreads.RunInline(plain.Socket, live.RunsInline);
        }

        return new BackendConnection(connection.PlaintextStream);
    }
}
