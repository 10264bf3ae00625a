// The host's interfaces, which wit/ describes.
declare module "linegate:rules/*";
