FROM node:24-bookworm-slim AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund && mkdir state

FROM node:24-bookworm-slim
ENV NODE_ENV=production HOST=0.0.0.0 PORT=4141 STATE_DIR=/app/state
WORKDIR /app
COPY LICENSE package.json ./
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/dist dist
COPY --from=build --chown=node:node /build/state state
VOLUME /app/state
USER node
EXPOSE 4141 4142
# An agent of its own, since fetch and the global agent would go through a proxy that NODE_USE_ENV_PROXY switches on.
HEALTHCHECK --interval=10s --timeout=3s --start-period=10s CMD ["node", "-e", "http.get(`http://127.0.0.1:${process.env.PORT}/health`, { agent: new http.Agent() }, (reply) => process.exit(reply.statusCode === 200 ? 0 : 1)).on('error', () => process.exit(1))"]
ENTRYPOINT ["node", "dist/cli.js"]
CMD ["serve"]
