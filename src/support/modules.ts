/** Whether Node has loaded one of its own modules. True where it does not tell. */
export function hasLoaded(module: string): boolean {
  return (process as { moduleLoadList?: string[] }).moduleLoadList?.includes(`NativeModule ${module}`) ?? true;
}
