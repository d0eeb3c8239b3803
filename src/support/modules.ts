/** Whether Node has loaded one of its own modules. `otherwise` is the answer where it does not tell. */
export function hasLoaded(module: string, otherwise: boolean = true): boolean {
  return (process as { moduleLoadList?: string[] }).moduleLoadList?.includes(`NativeModule ${module}`) ?? otherwise;
}
